apiVersion: v2
name: cablegram
description: Sends a product's webhooks
type: application
version: 0.1.0
appVersion: 0.1.0
kubeVersion: ">=1.27.0-0"
