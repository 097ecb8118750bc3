"""Extended models, by Newton's method: varying ground, self-weight, contact and Tresca clay."""
