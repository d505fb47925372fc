<?xml version="1.0" encoding="UTF-8"?>
<!-- The pig project's build of two of the server's modules. No parent, to keep its own versions. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>interop</groupId>
  <artifactId>nacos-2</artifactId>
  <version>0</version>

  <dependencies>
    <dependency>
      <groupId>com.pig4cloud.nacos</groupId>
      <artifactId>nacos-naming</artifactId>
      <version>2.0.4.RELEASE</version>
    </dependency>
    <dependency>
      <groupId>com.pig4cloud.nacos</groupId>
      <artifactId>nacos-config</artifactId>
      <version>2.0.4.RELEASE</version>
    </dependency>
  </dependencies>
</project>
