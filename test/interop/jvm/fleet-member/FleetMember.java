package interop;

import java.util.List;
import java.util.Map;
import org.springframework.beans.factory.annotation.Autowired;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.cloud.client.ServiceInstance;
import org.springframework.cloud.client.discovery.DiscoveryClient;
import org.springframework.cloud.client.loadbalancer.LoadBalanced;
import org.springframework.context.annotation.Bean;
import org.springframework.web.bind.annotation.*;
import org.springframework.web.client.RestTemplate;

/** A Spring Cloud service with no settings in its code: its application.yml says everything. */
@RestController
@SpringBootApplication(proxyBeanMethods = false)
public class FleetMember {
  @Autowired DiscoveryClient discovery;
  @Autowired @LoadBalanced RestTemplate http;

  public static void main(String[] args) {
    SpringApplication.run(FleetMember.class, args);
  }

  @Bean
  @LoadBalanced
  static RestTemplate restTemplate() {
    return new RestTemplate();
  }

  @GetMapping("/port")
  int port(jakarta.servlet.http.HttpServletRequest request) {
    return request.getLocalPort();
  }

  @GetMapping("/call/{service}")
  String call(@PathVariable String service) {
    return http.getForObject("http://" + service + "/port", String.class);
  }

  @GetMapping("/metadata/{service}")
  List<Map<String, String>> metadata(@PathVariable String service) {
    return discovery.getInstances(service).stream().map(ServiceInstance::getMetadata).toList();
  }
}
