"""What a forecaster does: review, amend, resend, and ask for a station's guidance."""
