"""The static pages and their scripts, which are plain modules that call only the public routes.

`main.js` shows the view that the address names: `home.js`, `dataset.js`, `model.js`, `job.js` or
`scenarios.js`. `form.js` makes a form of any JSON schema, from the editors that `editors.js` picks.
"""
