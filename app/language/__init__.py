"""The word model behind suggestions and the language prior.

`general.py` models a language, `personal.py` adapts that model to one subject, and `forecast.py`
picks suggestions from the result. `app/tasks/prediction.py` applies them to a keyboard.
"""
