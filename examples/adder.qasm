// A full adder: sum[0] and sum[1] receive the two bits of a + b + c.
OPENQASM 2.0;
include "qelib1.inc";
qreg a[1];
qreg b[1];
qreg c[1];
qreg sum[2];
creg result[2];
ccx a[0],b[0],sum[1];
ccx a[0],c[0],sum[1];
ccx b[0],c[0],sum[1];
cx a[0],sum[0];
cx b[0],sum[0];
cx c[0],sum[0];
measure sum -> result;
