# The conda route: `conda env create -f environment.yml`, in this folder.
name: pvgap
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - ipopt>=3.14
  - casadi>=3.7
  - clarabel>=0.11.1
  - cma>=4.0
  - filelock>=3.13
  - jinja2>=3.1
  - joblib>=1.5
  - llvmlite>=0.43
  - matplotlib-base>=3.9
  - numba>=0.60
  - numpy>=1.26
  - openpyxl>=3.1
  - pandas>=2.2
  - psutil>=5.9
  - pvlib>=0.13.1
  - pyomo>=6.8
  - pyscipopt>=6.0
  - rich>=13.7
  - scip=10.0  # PySCIPOpt 6.2.1 cannot load SCIP 10.1, with which conda-forge would pair it.
  - scipy>=1.15
  - threadpoolctl>=3.5
  - typer>=0.15.4
  - xlrd>=2.0.1
  - pip
  - pip:
      - .
