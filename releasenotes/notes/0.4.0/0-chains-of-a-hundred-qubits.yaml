---
prelude: >
  This release is for chains of 50 to 100 qubits. It adds shallow circuits for their ground states, a
  simulator to rehearse on, and response functions whose band holds under noise.
