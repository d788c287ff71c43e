"""What is known about addresses and domains without asking anyone: bundled data and operators' lists."""
