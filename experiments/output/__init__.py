"""Tables and pictures, in one look.

| Module | Job |
|---|---|
| `tables` | CSV, Markdown and LaTeX |
| `style` | The colour and line of each method |
| `plots` | Making a figure, and saving it |
| `distributions` | The picture of `compare` |
| `over_time` | Measures over a period, or from a start |
| `fits` | The picture of `fit` |
"""
