"""Fitting scenario keys to counts of cases or deaths, and projecting from the fit."""
