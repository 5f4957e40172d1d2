//go:build !purego

#include "go_asm.h"
#include "textflag.h"

#define BROADCAST(c, x, y) \
	MOVL         $c, AX \
	VMOVD        AX, x  \
	VPBROADCASTB x, y

// MATCHES sets bit i of out if byte i of the block in Y3 and Y4 is that in want.
#define MATCHES(want, out) \
	VPCMPEQB  Y3, want, Y5 \
	VPCMPEQB  Y4, want, Y6 \
	VPMOVMSKB Y5, out      \
	VPMOVMSKB Y6, AX       \
	SHLQ      $32, AX      \
	ORQ       AX, out

// func plainFieldsAVX2(m *Message, pos, lastBlock, maxFields int) (next int)
//
// DI  m                        R8   the block's LFs that end no field yet
// SI  m.buf                    R10  1 if the block before ended in a CR
// BX  the start of this block  R12  len(m.fields)
// CX  the start of this line   R13  m.present
TEXT ·plainFieldsAVX2(SB), NOSPLIT, $0-40
	MOVQ m+0(FP), DI
	MOVQ pos+8(FP), BX
	MOVQ Message_buf(DI), SI
	MOVQ Message_fields+8(DI), R12
	MOVQ Message_present(DI), R13
	MOVQ BX, CX
	XORL R10, R10
	BROADCAST(0x0a, X0, Y0)
	BROADCAST(0x0d, X1, Y1)
	BROADCAST(0x3a, X2, Y2)

block:
	CMPQ    BX, lastBlock+16(FP)
	JGT     done
	VMOVDQU (SI)(BX*1), Y3
	VMOVDQU 32(SI)(BX*1), Y4
	MATCHES(Y0, R8)
	MATCHES(Y1, R9)

	// Every CR must stand just before an LF, and every LF just after a CR.
	LEAQ  (R10)(R9*2), AX
	CMPQ  AX, R8
	JNE   done
	SHRQ  $63, R9
	MOVQ  R9, R10
	TESTQ R8, R8
	JZ    nextBlock

line:
	// R9 becomes the index of the line's LF, and DX the length of its name.
	TZCNTQ    R8, R9
	ADDQ      BX, R9
	CMPQ      R9, Message_buf+8(DI)
	JGE       done
	CMPQ      R12, maxFields+24(FP)
	JGE       done
	VMOVDQU   (SI)(CX*1), Y3
	VPCMPEQB  Y3, Y2, Y5
	VPMOVMSKB Y5, AX
	TZCNTL    AX, DX
	JLS       done                  // no colon in the window, or no name before it
	LEAQ      (CX)(DX*1), R11
	CMPQ      R11, R9
	JGE       done

	// The value is from R15 to the CR. It must not need more trimming than that.
	XORL  R15, R15
	CMPB  1(SI)(R11*1), $0x20
	SETEQ R15
	LEAQ  1(R11)(R15*1), R15
	CMPB  (SI)(R15*1), $0x20
	JLS   done
	CMPB  -2(SI)(R9*1), $0x20
	JLS   done

	// nameSlot, given that the name neither begins nor ends in white space.
	MOVBLZX (SI)(CX*1), AX
	MOVBLZX -1(SI)(R11*1), R14
	CMPL    AX, $0x20
	JLE     done
	CMPL    R14, $0x20
	JLE     done
	SHLL    $8, AX
	ORL     R14, AX
	MOVL    DX, R14
	SHLL    $16, R14
	ORL     R14, AX
	ORL     $0x2020, AX
	IMULL   ·slotMultiplier(SB), AX
	SHRL    $24, AX

	// lookupHeader, into AX.
	LEAQ    ·spellings(SB), R14
	MOVQ    (R14)(AX*8), R14
	MOVBLZX spelling_header(R14), AX
	SUBQ    spelling_length(R14), DX
	VPXOR   spelling_name(R14), Y3, Y3
	VPTEST  spelling_care(R14), Y3
	SETNE   R14
	ORB     R14, DX
	MOVL    $const_Other, DX
	CMOVLNE DX, AX

	// Append the field.
	MOVQ R12, DX
	SHLQ $4, DX                        // field__size
	ADDQ Message_fields(DI), DX
	LEAL -1(R9), R14
	MOVL R15, field_value+span_from(DX)
	MOVL R14, field_value+span_to(DX)
	MOVL CX, field_name(DX)
	MOVB AX, field_header(DX)
	BTSQ AX, R13
	JCS  repeated
	MOVL R12, Message_first(DI)(AX*4)

nextLine:
	INCQ  R12
	LEAQ  1(R9), CX
	BLSRQ R8, R8
	JNZ   line

nextBlock:
	ADDQ $64, BX
	JMP  block

repeated:
	MOVQ Message_repeated(DI), DX
	BTSQ AX, DX
	MOVQ DX, Message_repeated(DI)
	MOVL R12, Message_last(DI)(AX*4)
	JMP  nextLine

done:
	VZEROUPPER
	MOVQ R12, Message_fields+8(DI)
	MOVQ R13, Message_present(DI)
	MOVQ CX, next+32(FP)
	RET

// func skipToDashesAVX2(content []byte, pos int) (next int)
TEXT ·skipToDashesAVX2(SB), NOSPLIT, $0-40
	MOVQ content_base+0(FP), SI
	MOVQ content_len+8(FP), DX
	MOVQ pos+24(FP), BX
	SUBQ $34, DX
	BROADCAST(0x0a, X0, Y0)
	BROADCAST(0x2d, X1, Y1)

block:
	CMPQ      BX, DX
	JGT       done
	VPCMPEQB  (SI)(BX*1), Y0, Y2
	VPCMPEQB  1(SI)(BX*1), Y1, Y3
	VPCMPEQB  2(SI)(BX*1), Y1, Y4
	VPAND     Y2, Y3, Y3
	VPAND     Y3, Y4, Y4
	VPMOVMSKB Y4, AX
	ADDQ      $32, BX
	TESTL     AX, AX
	JZ        block
	TZCNTL    AX, AX
	LEAQ      -32(BX)(AX*1), BX

done:
	VZEROUPPER
	MOVQ BX, next+32(FP)
	RET

// Byte r of each half of rows is 1<<r, and every byte of nibbles is 15.
DATA  rows<>+0(SB)/8, $0x8040201008040201
DATA  rows<>+16(SB)/8, $0x8040201008040201
GLOBL rows<>(SB), RODATA|NOPTR, $32
DATA  nibbles<>+0(SB)/8, $0x0f0f0f0f0f0f0f0f
DATA  nibbles<>+8(SB)/8, $0x0f0f0f0f0f0f0f0f
DATA  nibbles<>+16(SB)/8, $0x0f0f0f0f0f0f0f0f
DATA  nibbles<>+24(SB)/8, $0x0f0f0f0f0f0f0f0f
GLOBL nibbles<>(SB), RODATA|NOPTR, $32

// func skipLong(s []byte, i int, in class) (next int)
TEXT ·skipLong(SB), NOSPLIT, $0-48
	MOVQ           s_base+0(FP), SI
	MOVQ           s_len+8(FP), DX
	MOVQ           i+24(FP), BX
	MOVWLZX        in+32(FP), DI
	CMPB           ·hasAVX2(SB), $0
	JEQ            bytes
	TZCNTL         DI, AX
	ADDL           AX, AX
	LEAQ           ·columns(SB), CX
	VBROADCASTI128 (CX)(AX*8), Y0
	VMOVDQU        rows<>(SB), Y1

block:
	LEAQ      32(BX), CX
	CMPQ      CX, s_cap+16(FP)
	JGT       rest
	VMOVDQU   (SI)(BX*1), Y2
	VPSHUFB   Y2, Y0, Y3             // the column's members; none beyond ASCII
	VPSRLW    $4, Y2, Y2
	VPAND     nibbles<>(SB), Y2, Y2
	VPSHUFB   Y2, Y1, Y2             // the row's bit
	VPANDN    Y2, Y3, Y3
	VPCMPEQB  Y2, Y3, Y3             // set unless the byte is a member
	VPMOVMSKB Y3, AX
	TZCNTL    AX, AX
	ADDQ      AX, BX
	CMPQ      BX, DX
	JGE       end
	CMPL      AX, $32
	JEQ       block
	CMPB      (SI)(BX*1), $0
	JLT       rest                   // beyond ASCII
	VZEROUPPER
	MOVQ      BX, next+40(FP)
	RET

end:
	VZEROUPPER
	MOVQ    i+24(FP), BX
	CMPQ    BX, DX
	CMOVQLT DX, BX
	MOVQ    BX, next+40(FP)
	RET

rest:
	VZEROUPPER

bytes:
	LEAQ ·classes(SB), CX

byte:
	CMPQ    BX, DX
	JCC     done
	MOVBLZX (SI)(BX*1), AX
	TESTW   DI, (CX)(AX*2)
	JZ      done
	INCQ    BX
	JMP     byte

done:
	MOVQ BX, next+40(FP)
	RET
