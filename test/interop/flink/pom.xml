<?xml version="1.0" encoding="UTF-8"?>
<!-- Only resolves class paths: flink.js compiles with javac. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>statectl</groupId>
  <artifactId>flink-jobs</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency><groupId>org.apache.flink</groupId><artifactId>flink-clients</artifactId><version>${flink}</version></dependency>
    <dependency><groupId>org.apache.flink</groupId><artifactId>flink-streaming-java</artifactId><version>${flink}</version></dependency>
    <dependency><groupId>org.apache.flink</groupId><artifactId>flink-statebackend-rocksdb</artifactId><version>${flink}</version></dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
  <profiles>
    <profile>
      <id>flink-1</id>
      <dependencies>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-connector-base</artifactId><version>${flink}</version></dependency>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-connector-kafka</artifactId><version>3.4.0-1.20</version></dependency>
      </dependencies>
    </profile>
    <profile>
      <id>flink-2</id>
      <dependencies>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-table-api-java-bridge</artifactId><version>${flink}</version></dependency>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-table-planner-loader</artifactId><version>${flink}</version></dependency>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-table-runtime</artifactId><version>${flink}</version></dependency>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-statebackend-forst</artifactId><version>${flink}</version></dependency>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-state-processor-api</artifactId><version>${flink}</version></dependency>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-avro</artifactId><version>${flink}</version></dependency>
      </dependencies>
    </profile>
    <!-- As Flink 1 is shipped, with Scala in lib/, which changes what Kryo writes. -->
    <profile>
      <id>flink-1-scala</id>
      <dependencies>
        <dependency><groupId>org.apache.flink</groupId><artifactId>flink-scala_2.12</artifactId><version>1.20.3</version><exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions></dependency>
        <dependency><groupId>com.twitter</groupId><artifactId>chill_2.12</artifactId><version>0.7.6</version><exclusions><exclusion><groupId>*</groupId><artifactId>*</artifactId></exclusion></exclusions></dependency>
        <dependency><groupId>org.scala-lang</groupId><artifactId>scala-library</artifactId><version>2.12.7</version></dependency>
      </dependencies>
    </profile>
  </profiles>
</project>
