kafka:
  application.id: weather
  bootstrap.servers: broker.invalid:9092

ksml:
  applicationServer:
    enabled: true
  pythonContext:
    modulePath: modules
  definitions:
    weather: weather.yaml
    inline:
      pipelines:
        mirror:
          from: { topic: readings, keyType: string, valueType: json }
          to: { topic: weather-mirror, keyType: string, valueType: json }
