"""Method `ame`: approximate master equations, in time and at their steady states."""
