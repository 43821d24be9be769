package kernel

// ReflectWidth is the number of columns that [Reflect] takes at a time.
const ReflectWidth = 4

// Reflection is I − Tau·u·uᵀ, for u = (1, U1, U2) in the places from At on.
type Reflection struct {
	At          int
	Tau, U1, U2 float64
}

// Reflect multiplies a matrix, stored by rows, by r on both sides: first from the left, in the
// columns left ≤ j < right, and then from the right, in the rows top ≤ i < bottom. Both ranges
// hold something, and the first has a multiple of ReflectWidth columns.
func Reflect(h []float64, stride int, r Reflection, left, right, top, bottom int) {
	mustHold(h, r.At*stride+left, (r.At+2)*stride+left, right-left)
	mustHold(h, top*stride+r.At, (bottom-1)*stride+r.At, 3)
	reflect(h, stride, r, left, right, top, bottom)
}

func reflectGo(h []float64, stride int, r Reflection, left, right, top, bottom int) {
	t0, t1, t2 := r.Tau, r.Tau*r.U1, r.Tau*r.U2
	r0 := h[r.At*stride:][left:right]
	r1, r2 := h[(r.At+1)*stride+left:][:len(r0)], h[(r.At+2)*stride+left:][:len(r0)]
	for j := range r0 {
		s := r0[j] + r.U1*r1[j] + r.U2*r2[j]
		r0[j], r1[j], r2[j] = r0[j]-t0*s, r1[j]-t1*s, r2[j]-t2*s
	}
	for i := bottom - 1; i >= top; i-- {
		row := (*[3]float64)(h[i*stride+r.At:])
		s := row[0] + r.U1*row[1] + r.U2*row[2]
		row[0], row[1], row[2] = row[0]-t0*s, row[1]-t1*s, row[2]-t2*s
	}
}
