"""CWICS: Convexification With Integrated Cut Strengthening (Fampa, Lubke, Wang and Wolkowicz)."""
