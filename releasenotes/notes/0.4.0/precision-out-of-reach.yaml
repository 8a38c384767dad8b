---
features:
  - |
    On a noisy device, the Trotter steps suit the noise and the caps. A ``precision`` that is out of
    reach gets the narrowest interval instead, and a warning before any job names one within reach.
  - |
    The Trotter step is planned from the moments of a shallow circuit, such as a ``ChainState``'s.
upgrade:
  - |
    A ``precision`` that a device's noise forbids is no longer a ``ValueError``. Such a run may take
    ten million shots, about an hour, so set ``max_seconds``.
