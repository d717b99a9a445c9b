# PRICING_STUDY and PRICING_OUT choose the study and its output folder. Unset, they mean the demo.
load_from:
  - python_module:
      module_name: pricing_pipeline.definitions
      attribute: defs
      location_name: pricing
