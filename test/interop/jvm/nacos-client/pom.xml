<?xml version="1.0" encoding="UTF-8"?>
<!-- No parent, to keep the client's own versions. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>interop</groupId>
  <artifactId>nacos-client</artifactId>
  <version>0</version>

  <dependencies>
    <dependency>
      <groupId>com.alibaba.nacos</groupId>
      <artifactId>nacos-client</artifactId>
      <version>3.1.1</version>
    </dependency>
  </dependencies>
</project>
