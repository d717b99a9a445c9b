"""What a customer's non-life products earn, as they are taken up and dropped."""
