title: Ruin theory, rebuilt and checked
author: The ruinkit developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, data, dist, ruinkit, tests, README.md, "**.ipynb_checkpoints"]

execute:
  # The extension below executes the notebooks, with papermill, whenever they, the package or the data have changed.
  execute_notebooks: "off"

bibtex_bibfiles: [book/refs.bib]

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

sphinx:
  extra_extensions: [sphinx-mathjax-offline, ruinkit.compendium.extension]
  config:
    autodoc_default_options: {members: true, member-order: bysource}
    autodoc_typehints: none
    add_module_names: false
    default_role: literal
    copybutton_prompt_text: '>>> |\.\.\. '
    copybutton_prompt_is_regexp: true
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_context:
      default_mode: auto
    html_theme_options:
      # Otherwise search appears twice, and the menu button does nothing on a phone.
      navbar_persistent: []
    myst_dmath_double_inline: true
    myst_heading_anchors: 3
    nb_code_prompt_show: Show code
    nb_code_prompt_hide: Hide code
    # The paper of each chapter, for the scorecard and the errata.
    ruinkit_papers:
      reinsurance:
        cite: avram2006
        version: the preprint hal-00220387, dated 2006 and deposited on 28 January 2008. Later versions may differ
      gerber_shiu:
        cite: boxma2024
        version: the published article, *Risks* 12, article 5
      mutual_coverage:
        cite: ivanovs2015
        version: the authors' manuscript. The published article may differ
      brownian:
        cite: debicki2019
        version: the published article, *Risks* 7(3), article 83
      dual_risk:
        cite: dimitriou2024
        version: the published article, *Probability in the Engineering and Informational Sciences* 39(2)
