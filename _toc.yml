format: jb-book
root: book/intro
parts:
  - caption: Findings
    chapters:
      - file: book/scorecard
      - file: book/errata
  - caption: Reference
    chapters:
      - file: book/running
      - file: book/contributing
      - file: book/status
      - file: book/references
