package interop;

import com.alibaba.nacos.api.naming.NamingFactory;
import com.alibaba.nacos.api.naming.NamingService;
import com.alibaba.nacos.api.naming.pojo.Instance;
import com.alibaba.nacos.common.utils.JacksonUtils;
import com.sun.net.httpserver.HttpExchange;
import com.sun.net.httpserver.HttpServer;
import java.net.InetSocketAddress;
import java.net.URI;
import java.nio.charset.StandardCharsets;
import java.util.Properties;

/**
 * A service on Alibaba's own client, which speaks gRPC. It takes orders as /ORDER/SERVICE.
 * Its arguments are its port, then the client's properties as key=value.
 */
public class NacosClient {
  public static void main(String[] args) throws Exception {
    var properties = new Properties();
    for (int i = 1; i < args.length; i++) properties.put(args[i].split("=", 2)[0], args[i].split("=", 2)[1]);
    var naming = NamingFactory.createNamingService(properties);
    var server = HttpServer.create(new InetSocketAddress("127.0.0.1", Integer.parseInt(args[0])), 0);
    server.createContext("/", exchange -> {
      try {
        answer(exchange, 200, obey(naming, exchange));
      } catch (Exception error) {
        answer(exchange, 500, error.toString());
      }
    });
    server.start();
    System.out.println("The client is up");
  }

  static Object obey(NamingService naming, HttpExchange exchange) throws Exception {
    var path = exchange.getRequestURI().getPath().split("/");
    var service = path[2];
    switch (path[1]) {
      case "register" -> naming.registerInstance(service, JacksonUtils.toObj(exchange.getRequestBody(), Instance.class));
      case "deregister" -> naming.deregisterInstance(service, JacksonUtils.toObj(exchange.getRequestBody(), Instance.class));
      case "instances" -> {
        return naming.selectInstances(service, true);
      }
      case "call" -> {
        var address = naming.selectOneHealthyInstance(service).toInetAddr();
        try (var reply = URI.create("http://" + address + "/port").toURL().openStream()) {
          return Integer.parseInt(new String(reply.readAllBytes(), StandardCharsets.UTF_8));
        }
      }
      case "greeting" -> {
        return "Java greets " + service;
      }
      default -> throw new IllegalArgumentException(path[1]);
    }
    return "ok";
  }

  static void answer(HttpExchange exchange, int status, Object body) throws java.io.IOException {
    var bytes = JacksonUtils.toJsonBytes(body);
    exchange.getResponseHeaders().set("content-type", "application/json");
    exchange.sendResponseHeaders(status, bytes.length);
    try (var out = exchange.getResponseBody()) {
      out.write(bytes);
    }
  }
}
