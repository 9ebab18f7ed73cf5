// func callClockGettime(function uintptr, clock int64) int64
//
// The C function runs inside this frame, which has room even for a kernel built with stack probes.
TEXT ·callClockGettime(SB), 0, $8192-24
	MOVQ  function+0(FP), AX
	MOVQ  clock+8(FP), DI
	MOVQ  SP, R12             // C keeps R12.
	LEAQ  8160(SP), SI        // The timespec goes at the top of the frame,
	ANDQ  $-16, SI
	MOVQ  SI, SP              // and the C stack grows down from it.
	CALL  AX
	MOVQ  0(SP), AX
	MOVQ  8(SP), DX
	MOVQ  R12, SP
	IMULQ $1000000000, AX
	ADDQ  DX, AX
	MOVQ  AX, ret+16(FP)
	RET
