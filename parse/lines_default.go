//go:build !amd64 || purego

package parse

func findLines(buf []byte, pos int, lines *[lineBatch]line) (n int, stray bool) {
	return findLinesPortable(buf, pos, lines)
}
