"""What users store or take to other tools: models, designs, warm starts, LPs and their solutions."""
