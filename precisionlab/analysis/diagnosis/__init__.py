"""Diagnosis: is it the method or rounding, and what would work?"""
