package kernel

import "math"

// The twins of the assembly. Each keeps several sums or reads several vectors at
// once, which the compiler does not do by itself.

func dotGo(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	y = y[:len(x)]
	i := 0
	for ; i < len(x)-3; i += 4 {
		s0 += x[i] * y[i]
		s1 += x[i+1] * y[i+1]
		s2 += x[i+2] * y[i+2]
		s3 += x[i+3] * y[i+3]
	}
	for ; i < len(x); i++ {
		s0 += x[i] * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

func dotsGo(out, basis []float64, stride int, x []float64) {
	j, n := 0, len(x)
	for ; j+4 <= len(out); j += 4 {
		b := basis[j*stride:]
		b0, b1, b2, b3 := b[:n], b[stride:][:n], b[2*stride:][:n], b[3*stride:][:n]
		var s0, s1, s2, s3 float64
		for i, v := range x {
			s0 += v * b0[i]
			s1 += v * b1[i]
			s2 += v * b2[i]
			s3 += v * b3[i]
		}
		out[j], out[j+1], out[j+2], out[j+3] = s0, s1, s2, s3
	}
	for ; j < len(out); j++ {
		out[j] = dotGo(x, basis[j*stride:])
	}
}

func dots2Go(outX, outY, basis []float64, stride int, x, y []float64) {
	j, n := 0, len(x)
	y = y[:n]
	for ; j+3 <= len(outX); j += 3 {
		b := basis[j*stride:]
		b0, b1, b2 := b[:n], b[stride:][:n], b[2*stride:][:n]
		var s0, s1, s2, t0, t1, t2 float64
		for i, v := range x {
			w := y[i]
			s0, t0 = s0+v*b0[i], t0+w*b0[i]
			s1, t1 = s1+v*b1[i], t1+w*b1[i]
			s2, t2 = s2+v*b2[i], t2+w*b2[i]
		}
		outX[j], outX[j+1], outX[j+2] = s0, s1, s2
		outY[j], outY[j+1], outY[j+2] = t0, t1, t2
	}
	for ; j < len(outX); j++ {
		outX[j], outY[j] = dotGo(x, basis[j*stride:]), dotGo(y, basis[j*stride:])
	}
}

func addOne(dst []float64, c float64, b []float64) {
	for i, v := range b[:len(dst)] {
		dst[i] += c * v
	}
}

func addFour(dst, c, b0, b1, b2, b3 []float64) {
	n := len(dst)
	b0, b1, b2, b3 = b0[:n], b1[:n], b2[:n], b3[:n]
	c0, c1, c2, c3 := c[0], c[1], c[2], c[3]
	for i, v := range dst {
		dst[i] = v + c0*b0[i] + c1*b1[i] + c2*b2[i] + c3*b3[i]
	}
}

func combineGo(dst []float64, alpha float64, coef, basis []float64, stride int) {
	if alpha == 0 {
		clear(dst)
	} else if alpha != 1 {
		for i := range dst {
			dst[i] *= alpha
		}
	}
	j := 0
	for ; j+4 <= len(coef); j += 4 {
		b := basis[j*stride:]
		addFour(dst, coef[j:], b, b[stride:], b[2*stride:], b[3*stride:])
	}
	for ; j < len(coef); j++ {
		addOne(dst, coef[j], basis[j*stride:])
	}
}

func addPickedGo(dst, coef []float64, pick []int32, basis []float64, stride int) {
	b := func(j int) []float64 { return basis[int(pick[j])*stride:] }
	j := 0
	for ; j+4 <= len(coef); j += 4 {
		addFour(dst, coef[j:], b(j), b(j+1), b(j+2), b(j+3))
	}
	for ; j < len(coef); j++ {
		addOne(dst, coef[j], b(j))
	}
}

func recurGo(dst []float64, alpha float64, re, im, coef []float64, pick []int32, basis []float64, stride int) {
	for i := range dst {
		dst[i] = re[i]*basis[i] + im[i]*basis[i^1]
	}
	addPickedGo(dst, coef, pick, basis, stride)
	combineGo(dst, alpha, nil, nil, 0)
}

func bandGo(dst, a []float64, first, step, width int, x []float64) {
	clear(dst)
	d, n := 0, len(dst)
	for ; d+3 <= width; d += 3 {
		at := first + d*step
		a0, a1, a2 := a[at:][:n], a[at+step:][:n], a[at+2*step:][:n]
		x0, x1, x2 := x[d:][:n], x[d+1:][:n], x[d+2:][:n]
		for i, v := range dst {
			dst[i] = v + a0[i]*x0[i] + a1[i]*x1[i] + a2[i]*x2[i]
		}
	}
	for ; d < width; d++ {
		a0, x0 := a[first+d*step:][:n], x[d:][:n]
		for i := range dst {
			dst[i] += a0[i] * x0[i]
		}
	}
}

func absGo(dst, x []float64) {
	for i, v := range x[:len(dst)] {
		dst[i] = math.Abs(v)
	}
}

func measureGo(x []float64) (squares, sum, largest float64) {
	for _, v := range x {
		v = math.Abs(v)
		squares += v * v
		sum += v
		if v > largest {
			largest = v
		}
	}
	return squares, sum, largest
}

func flushGo(x []float64, tiny float64) (squares, sum, largest float64) {
	for i, v := range x {
		if math.Abs(v) < tiny {
			x[i] = 0
		}
	}
	return measureGo(x)
}

// mulSlicesGo returns the sum of dst, so that a NaN is noticed.
func mulSlicesGo(dst, x []float64, code []int32, values []Lanes) (sum float64) {
	at := 0
	for ; len(dst) >= SliceRows; dst = dst[SliceRows:] {
		var s0, s1, s2, s3, s4, s5, s6, s7 float64
		terms := code[at]
		at++
		for ; terms > 0; terms-- {
			v, c := &values[code[at]], int(code[at+1])
			y := (*Lanes)(x[c : c+SliceRows])
			s0, s1, s2, s3 = s0+v[0]*y[0], s1+v[1]*y[1], s2+v[2]*y[2], s3+v[3]*y[3]
			s4, s5, s6, s7 = s4+v[4]*y[4], s5+v[5]*y[5], s6+v[6]*y[6], s7+v[7]*y[7]
			at += 2
		}
		for ; terms < 0; terms++ {
			v, c := &values[code[at]], (*[SliceRows]int32)(code[at+1:])
			s0, s1, s2, s3 = s0+v[0]*x[c[0]], s1+v[1]*x[c[1]], s2+v[2]*x[c[2]], s3+v[3]*x[c[3]]
			s4, s5, s6, s7 = s4+v[4]*x[c[4]], s5+v[5]*x[c[5]], s6+v[6]*x[c[6]], s7+v[7]*x[c[7]]
			at += 1 + SliceRows
		}
		*(*Lanes)(dst) = Lanes{s0, s1, s2, s3, s4, s5, s6, s7}
		sum += s0 + s1 + s2 + s3 + s4 + s5 + s6 + s7
	}
	return sum
}

func mulCopiesGo(dst, x []float64, code []int32, values []Lanes, stride int) (sum float64) {
	for c := range Copies {
		sum += mulSlicesGo(dst[c*stride:][:stride], x[c*stride:], code, values)
	}
	return sum
}
