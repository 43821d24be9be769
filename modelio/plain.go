package modelio

import (
	"encoding/binary"
	"math/bits"
)

// plainReader reads the lines that make up nearly all of a large file,
// "i j value [action]" with single separators, in one pass over the buffer.
// It declines any other line, faulty ones included, and leaves it to text.next.
type plainReader struct {
	from, to int
	value    float64
	action   []byte

	// recent remembers values by their text, for models repeat their rates.
	recent [1 << 11]struct {
		text  [3]uint64
		value float64
	}
}

// plainWindow is how far a plain line may reach.
const plainWindow = 128

// next reads a line whose states are below n, if it is plain.
func (p *plainReader) next(t *text, n int) bool {
	if t.hi-t.lo < 2*plainWindow || !t.ascii || t.again || t.err != nil {
		return false
	}
	w := (*[2 * plainWindow]byte)(t.buf[t.lo:])
	from, i := plainState(w, 0)
	to, i := plainState(w, i)
	end := wordEnd(w, i)
	if uint(from) >= uint(n) || uint(to) >= uint(n) || !p.setValue(w, i, end) {
		return false
	}
	if p.action = nil; w[end] == ' ' && w[end+1] >= 'A' {
		i, end = end+1, wordEnd(w, end+1)
		p.action = w[i:end]
	}
	if w[end] == '\r' {
		end++
	}
	if w[end] != '\n' || int(end) > t.opt.line() {
		return false
	}
	p.from, p.to = from, to
	t.lo += int(end) + 1
	t.line++
	return true
}

// plainState reads up to nine digits and a separator, and returns -1 if it finds anything else.
func plainState(w *[2 * plainWindow]byte, start uint8) (state int, next uint8) {
	i := start
	for ; w[i]-'0' <= 9 && i < start+9; i++ {
		state = 10*state + int(w[i]-'0')
	}
	if i == start || w[i] != ' ' && w[i] != '\t' {
		state = -1
	}
	return state, i + 1
}

// wordEnd finds the next space or control character, eight ASCII bytes at a
// time: adding 0x5f to a byte sets its top bit if it is above the space.
func wordEnd(w *[2 * plainWindow]byte, i uint8) uint8 {
	for ; i < plainWindow; i += 8 {
		if low := ^(binary.LittleEndian.Uint64(w[i:]) + 0x5f5f5f5f5f5f5f5f) & 0x8080808080808080; low != 0 {
			return i + uint8(bits.TrailingZeros64(low)/8)
		}
	}
	return i
}

func (p *plainReader) setValue(w *[2 * plainWindow]byte, start, end uint8) bool {
	var text [3]uint64
	size := int(end - start)
	if size == 0 || size > 8*len(text) {
		return false
	}
	for k := 0; 8*k < size; k++ {
		text[k] = binary.LittleEndian.Uint64(w[int(start)+8*k:]) << (8 * max(0, 8*(k+1)-size))
	}
	const mix = 0x9e3779b97f4a7c15
	slot := &p.recent[(text[0]^text[1]>>7^text[2]>>13)*mix>>(64-11)]
	if slot.text[0] != text[0] || slot.text[1] != text[1] || slot.text[2] != text[2] {
		x, err := parseNumber(w[start:end])
		if err != nil {
			return false
		}
		slot.text, slot.value = text, x
	}
	p.value = slot.value
	return true
}
