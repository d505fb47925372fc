package com.alibaba.nacos;

import com.alibaba.nacos.auth.AuthManager;
import com.alibaba.nacos.auth.model.Permission;
import com.alibaba.nacos.auth.model.User;
import com.alibaba.nacos.core.code.ControllerMethodsCache;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.actuate.autoconfigure.security.servlet.ManagementWebSecurityAutoConfiguration;
import org.springframework.boot.autoconfigure.SpringBootApplication;
import org.springframework.boot.autoconfigure.security.servlet.SecurityAutoConfiguration;
import org.springframework.boot.web.servlet.ServletComponentScan;
import org.springframework.context.annotation.Bean;
import org.springframework.scheduling.annotation.EnableScheduling;

/** The Nacos 2 server without its console, which is also where its login lives. */
@EnableScheduling
@ServletComponentScan
@SpringBootApplication(exclude = {SecurityAutoConfiguration.class, ManagementWebSecurityAutoConfiguration.class})
public class Nacos2 {
  public static void main(String[] args) {
    var methods = SpringApplication.run(Nacos2.class, args).getBean(ControllerMethodsCache.class);
    methods.initClassMethod("com.alibaba.nacos.core.controller");
    methods.initClassMethod("com.alibaba.nacos.naming.controllers");
    System.out.println("Nacos is up");
  }

  @Bean
  AuthManager nobody() {
    return new AuthManager() {
      public User login(Object request) {
        return null;
      }

      public User loginRemote(Object request) {
        return null;
      }

      public void auth(Permission permission, User user) {}
    };
  }
}
