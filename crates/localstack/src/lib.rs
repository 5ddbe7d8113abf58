//! Starts a private PostgreSQL and RabbitMQ on loopback.
