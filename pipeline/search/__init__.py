"""Find by trial the remedies that pay, for Automatic Remedies and for tips."""
