<?xml version="1.0" encoding="UTF-8"?>
<!-- Only resolves the class path, and protoc for this machine. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>statectl</groupId>
  <artifactId>codec-peers</artifactId>
  <version>1</version>
  <packaging>pom</packaging>
  <dependencies>
    <dependency><groupId>org.apache.avro</groupId><artifactId>avro</artifactId><version>1.12.2</version></dependency>
    <dependency><groupId>com.google.protobuf</groupId><artifactId>protobuf-java</artifactId><version>4.36.2</version></dependency>
    <dependency><groupId>com.google.api.grpc</groupId><artifactId>proto-google-common-protos</artifactId><version>2.59.2</version></dependency>
    <dependency>
      <groupId>com.google.protobuf</groupId><artifactId>protoc</artifactId><version>4.36.2</version>
      <type>exe</type><classifier>${platform}</classifier>
    </dependency>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka-streams</artifactId><version>3.9.1</version>
      <!-- Avro needs a newer Jackson. -->
      <exclusions><exclusion><groupId>com.fasterxml.jackson.core</groupId><artifactId>*</artifactId></exclusion></exclusions>
    </dependency>
  </dependencies>
</project>
