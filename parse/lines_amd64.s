//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define BROADCAST(c, x, y) \
	MOVL         $c, AX \
	VMOVD        AX, x  \
	VPBROADCASTB x, y

// MATCHES sets bit i of out if byte i of the block in Y3 and Y4 is in want.
#define MATCHES(want, out) \
	VPCMPEQB  Y3, want, Y5 \
	VPCMPEQB  Y4, want, Y6 \
	VPMOVMSKB Y5, out      \
	VPMOVMSKB Y6, AX       \
	SHLQ      $32, AX      \
	ORQ       AX, out

// func findLinesAVX2(buf []byte, pos int, lines *[lineBatch]line) (n int, stray bool)
//
// SI  the buffer                 R8   the LFs of the block not yet reported
// DX  the last start of a block  R9   the CRs of the block
// BX  the start of this block    R10  1 if the block before ended in a CR
// CX  the start of this line     R11  not 0 once a CR has lacked its LF
// DI  lines                      R12  n
TEXT ·findLinesAVX2(SB), NOSPLIT, $0-49
	MOVQ buf_base+0(FP), SI
	MOVQ buf_len+8(FP), DX
	MOVQ pos+24(FP), BX
	MOVQ lines+32(FP), DI
	SUBQ $const_lookahead, DX
	MOVQ BX, CX
	XORL R10, R10
	XORL R11, R11
	XORL R12, R12
	BROADCAST(0x0a, X0, Y0)
	BROADCAST(0x0d, X1, Y1)
	BROADCAST(0x3a, X2, Y2)

block:
	CMPQ    BX, DX
	JGT     done
	VMOVDQU (SI)(BX*1), Y3
	VMOVDQU 32(SI)(BX*1), Y4
	MATCHES(Y0, R8)
	MATCHES(Y1, R9)
	LEAQ    (R10)(R9*2), AX
	ANDNQ   AX, R8, AX
	ORQ     AX, R11
	SHRQ    $63, R9
	MOVQ    R9, R10
	TESTQ   R8, R8
	JZ      next

line:
	TZCNTQ    R8, R9
	ADDQ      BX, R9
	VPCMPEQB  (SI)(CX*1), Y2, Y5
	VPMOVMSKB Y5, AX
	TZCNTL    AX, AX
	MOVL      R9, line_end(DI)(R12*8)
	MOVL      AX, line_colon(DI)(R12*8)
	INCQ      R12
	INCQ      CX
	CMPQ      R9, CX
	JLE       done                        // short enough to be blank
	CMPQ      R12, $const_lineBatch
	JEQ       done
	LEAQ      1(R9), CX
	BLSRQ     R8, R8
	JNZ       line

next:
	ADDQ $64, BX
	JMP  block

done:
	VZEROUPPER
	MOVQ  R12, n+40(FP)
	TESTQ R11, R11
	SETNE stray+48(FP)
	RET
