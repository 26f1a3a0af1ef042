site_name: progwire
site_description: Local weather forecasts from a weather model's output, made and sent unattended.
theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from another site.
  navigation_depth: 2
  prev_next_buttons_location: bottom
extra_css: [manual.css]
use_directory_urls: false  # So that the built pages also open as files.

# `mkdocs build --strict` fails on any of these.
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - index.md
  - glossary.md
  - Getting started:
      - getting-started/installing.md
      - getting-started/demo.md
      - getting-started/running.md
      - getting-started/first-office.md
  - For forecasters:
      - forecaster/products.md
      - forecaster/board.md
      - forecaster/desk.md
  - For researchers:
      - researcher/tutorial.md
      - researcher/plugins.md
      - researcher/needs.md
      - researcher/recipes.md
      - researcher/training.md
      - researcher/statistics.md
      - researcher/verify.md
      - researcher/python.md
      - researcher/testing.md
      - researcher/examples.md
      - researcher/templates.md
      - researcher/charts.md
      - researcher/inputs.md
      - researcher/tables.md
      - researcher/grids.md
      - researcher/observations.md
  - For operators:
      - operator/office.md
      - operator/operations.md
      - operator/cycles.md
      - operator/status.md
      - operator/alerts.md
      - operator/sources.md
      - operator/collecting.md
      - operator/outlets.md
      - operator/transports.md
      - operator/learning.md
      - operator/history.md
      - operator/board-access.md
      - operator/backup.md
      - operator/upgrading.md
  - Techniques:
      - techniques/mos.md
      - techniques/mos-method.md
      - techniques/pofp.md
      - techniques/downslope.md
      - techniques/afwf.md
      - techniques/afwf-district.md
      - techniques/afwf-method.md
      - techniques/maptype.md
      - techniques/maptype-fetch.md
      - techniques/gamma.md
  - Reference:
      - reference/commands.md
      - reference/settings.md
      - reference/api.md
      - reference/predictors.md
      - reference/technique.md
      - reference/hooks.md
      - reference/scores.md
      - reference/template-names.md
      - reference/chart-names.md
      - reference/table-rules.md
      - reference/grid-rules.md
      - reference/skill.md
      - reference/speed.md
      - reference/reliability.md
      - reference/architecture.md
