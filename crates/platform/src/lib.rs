//! What both services run on: settings, telemetry, shutdown, the broker and the resolver.
