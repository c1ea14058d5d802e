kafka:
  application.id: tides
  bootstrap.servers: localhost:9092

ksml:
  definitions:
    gauge: gauge.yaml
    warnings: warnings.yaml
  pythonContext:
    modulePath: modules
