format: jb-book
root: book/intro
parts:
  - caption: Start here
    chapters:
      - file: book/chapters/foundations
        sections:
          - file: notebooks/foundations/tour
          - file: notebooks/foundations/tails
          - file: notebooks/foundations/horizons
          - file: notebooks/foundations/rare_events
  - caption: The five papers
    chapters:
      - file: book/chapters/reinsurance
        sections:
          - file: notebooks/reinsurance/geometry
          - file: notebooks/reinsurance/exact
          - file: notebooks/reinsurance/cones
          - file: notebooks/reinsurance/sharp
          - file: notebooks/reinsurance/heavy_tails
      - file: book/chapters/gerber_shiu
        sections:
          - file: notebooks/gerber_shiu/one_line
          - file: notebooks/gerber_shiu/unperturbed
          - file: notebooks/gerber_shiu/perturbed
          - file: notebooks/gerber_shiu/either_or_both
          - file: notebooks/gerber_shiu/how_ruin_happens
      - file: book/chapters/mutual_coverage
        sections:
          - file: notebooks/mutual_coverage/kernel_equation
          - file: notebooks/mutual_coverage/wiener_hopf
          - file: notebooks/mutual_coverage/theorem
          - file: notebooks/mutual_coverage/special_cases
          - file: notebooks/mutual_coverage/survival_surface
          - file: notebooks/mutual_coverage/value
      - file: book/chapters/brownian
        sections:
          - file: notebooks/brownian/theorem1
          - file: notebooks/brownian/dominating_points
          - file: notebooks/brownian/lemmas
          - file: notebooks/brownian/exact_probability
          - file: notebooks/brownian/finite_horizon
          - file: notebooks/brownian/more_lines
          - file: notebooks/brownian/suprema
      - file: book/chapters/dual_risk
        sections:
          - file: notebooks/dual_risk/table1
          - file: notebooks/dual_risk/figures
          - file: notebooks/dual_risk/ruin_time
          - file: notebooks/dual_risk/threshold
          - file: notebooks/dual_risk/copulas
          - file: notebooks/dual_risk/random_jumps
  - caption: In practice
    chapters:
      - file: book/chapters/applications
        sections:
          - file: notebooks/applications/capital
          - file: notebooks/applications/treaties
  - caption: Findings
    chapters:
      - file: book/scorecard
      - file: book/errata
  - caption: Reference
    chapters:
      - file: book/notation
      - file: book/api
      - file: book/methods
      - file: book/running
      - file: book/performance
      - file: book/contributing
      - file: book/status
      - file: book/references
