"""The paper's claims, each with the criterion by which run files decide it."""
