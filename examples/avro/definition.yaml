# Reads Avro parcels. Heavy ones go on as Avro with a note, and the others as JSON.
streams:
  parcels:
    topic: parcels
    keyType: string
    valueType: avro:Parcel
  freight:
    topic: freight
    keyType: string
    valueType: avro:Parcel
  post:
    topic: post
    keyType: string
    valueType: json

pipelines:
  sort_parcels:
    from: parcels
    branch:
      - if:
          expression: value["grams"] > 20000
        via:
          - type: transformValue
            mapper:
              expression: |
                {**value, "note": "Lift with two people"}
              resultType: avro:Parcel
        to: freight
      - via:
          - type: convertValue
            into: json
        to: post
