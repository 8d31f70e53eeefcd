"""The prevalence elasticity of incidence, estimated from reported cases."""
