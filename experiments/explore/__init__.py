"""The page of `exactq explore`, on which a student moves a queue's parameters and watches the methods' errors.

    controls ──► settings ──► model ──► views ──► blocks ──► page
                                    (in a worker)

Only `markup`, `page` and `server` need the extra "explore". The rest knows nothing of browsers.

| Module | Job |
|---|---|
| `controls` | Which controls a model gets, and where they start |
| `settings` | The model that the controls describe |
| `model_file` | That model as TOML |
| `blocks` | What a view is made of: text, tables and pictures, as plain records |
| `charts` | Small pictures of curves |
| `views` | One module for each tab: from the settings to its blocks |
| `worker`, `workers` | Processes that compute views, so that the page stays alive and a solve can be stopped |
| `markup` | Controls and blocks as HTML |
| `page` | The layout, and what follows from a change. It is built on Shiny |
| `server` | Serves the page to this machine alone |
"""
