"""What is served over HTTP. It needs the extra `service`."""
