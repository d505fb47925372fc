<?xml version="1.0" encoding="UTF-8"?>
<!-- Alibaba publishes no server to Maven Central: this is the pig project's build. No parent, to keep its own versions. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>interop</groupId>
  <artifactId>nacos-3</artifactId>
  <version>0</version>

  <dependencies>
    <dependency>
      <groupId>io.github.pig-mesh.nacos</groupId>
      <artifactId>nacos-server</artifactId>
      <version>3.1.0-bugfix</version>
    </dependency>
  </dependencies>
</project>
