# DOLFINx from conda-forge, in place of the wheel:
#   conda env create -f environment.yml && conda activate pouchfem && pip install --no-deps .
name: pouchfem
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich
  - mpi4py>=4
  - c-compiler
  - python-gmsh>=4.13
  - matplotlib-base>=3.8
  - numpy>=2
  - pillow>=10
  - pyyaml>=6
  - scipy>=1.13
  - tqdm>=4.66
  - pip
