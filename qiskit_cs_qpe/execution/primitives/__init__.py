"""What differs between the Samplers and Estimators of Qiskit, Aer and IBM Runtime."""
