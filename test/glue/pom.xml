<?xml version="1.0" encoding="UTF-8"?>
<!-- The jars of Exchange.java. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>ksml-lambda</groupId>
  <artifactId>glue-exchange</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency>
      <groupId>software.amazon.glue</groupId>
      <artifactId>schema-registry-serde</artifactId>
      <version>1.1.27</version>
    </dependency>
  </dependencies>
</project>
