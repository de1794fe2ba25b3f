% The Fourier transform on two qubits, in MATLAB's notation.
F = [1   1   1   1
     1  1i  -1 -1i
     1  -1   1  -1
     1 -1i  -1  1i] / 2;
