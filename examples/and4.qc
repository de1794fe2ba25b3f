# Flips t if a, b, c and d are all set, by way of two work qubits that start and end in 0.
.v a b c d u v t
.i a b c d t

BEGIN
tof a b u
tof c u v
tof d v t
tof c u v
tof a b u
END
