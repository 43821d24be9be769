package longrun

import (
	"math"
	"math/bits"
	"slices"

	"github.com/sojourn-go/sojourn/internal/buffer"
	"github.com/sojourn-go/sojourn/internal/kernel"
)

// packedGroup holds the entries of a group as [kernel.Substitute] reads them.
type packedGroup struct {
	col, places []int32
	val         []float64
}

// seenBits sizes the table of a group's values.
const seenBits = 9

// sweepPacker is the workspace in which groups are packed. A model has few distinct rates, so the
// values of a term mostly recur within its group and are stored once.
type sweepPacker struct {
	schedule *schedule
	scale    []float64
	rates    *triangle

	packedGroup
	// fetched takes a little of each row before any is packed. The rows lie far apart, and so the
	// waits for memory overlap.
	fetched uint64
	step    []float64 // the values of one step, term by term
	// seen holds, by their hash, the place of values met before. Any slot may be stale.
	seen [1 << seenBits]int32
}

// pack sets the steps' Terms and returns their entries in a triangle.
func (p *sweepPacker) pack(rates *triangle, steps []kernel.Step) packedGroup {
	p.rates, p.col, p.places, p.val = rates, p.col[:0], p.places[:0], p.val[:0]
	for k := range steps {
		step := &steps[k]
		for _, i := range p.schedule.order[step.First:][:step.Rows] {
			step.Terms = max(step.Terms, int32(p.rates.length(int(i))))
			if cols, rates := p.rates.Row(int(i)); len(cols) > 0 {
				p.fetched += uint64(cols[0]) + math.Float64bits(rates[0]) + math.Float64bits(rates[len(rates)-1])
			}
		}
	}
	for _, step := range steps {
		p.add(step)
	}
	p.col, p.val = append(p.col, make([]int32, kernel.SliceRows)...), append(p.val, make([]float64, kernel.SliceRows)...)
	return packedGroup{slices.Clone(p.col), slices.Clone(p.places), slices.Clone(p.val)}
}

// add appends a step. Padding is a zero in the row's own column.
func (p *sweepPacker) add(step kernel.Step) {
	rows, size, position := int(step.Rows), int(step.Rows)*int(step.Terms), p.schedule.position
	p.col, p.step = slices.Grow(p.col, size)[:len(p.col)+size], buffer.Resize(p.step, size)
	col := p.col[len(p.col)-size:]
	val := p.step[:len(col)]
	for r, i := range p.schedule.order[step.First:][:rows] {
		cols, rates := p.rates.Row(int(i))
		at, factor, rates := r, p.scale[i], rates[:len(cols)]
		for k, j := range cols {
			col[at], val[at], at = position[j], factor*rates[k], at+rows
		}
		for ; at < size; at += rows {
			col[at], val[at] = step.First+int32(r), 0
		}
	}
	for ; len(val) > 0; val = val[rows:] {
		p.places = append(p.places, p.intern(val[:rows]))
	}
}

// intern returns the place of some values in val, to which it adds them if they are new.
func (p *sweepPacker) intern(values []float64) int32 {
	var hash uint64
	for _, v := range values {
		hash = bits.RotateLeft64(hash, 7) + math.Float64bits(v)
	}
	slot := &p.seen[hash*0x9e3779b97f4a7c15>>(64-seenBits)]
	if end := int(*slot) + len(values); end > len(p.val) || !slices.Equal(p.val[*slot:end], values) {
		*slot, p.val = int32(len(p.val)), append(p.val, values...)
	}
	return *slot
}
