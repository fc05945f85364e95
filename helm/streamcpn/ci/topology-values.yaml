# A topology and its diagram in the values, with the dashboard.
dashboard: {enabled: true}
topology:
  files:
    topology.yaml: |
      name: shop
      extends: fipa
      protocols:
        - protocols/order.mmd
    protocols/order.mmd: |
      sequenceDiagram
          title order
          Buyer->>Seller: order
          alt
              Seller->>Buyer: confirm {within 5s}
          else
              Seller->>Buyer: decline {within 5s}
          end
