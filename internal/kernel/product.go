package kernel

// Band sets dst[i] = Σ a[first+d·step+i]·x[d+i] over d < width: the product
// with a band matrix that is stored by diagonals. step may be negative.
func Band(dst, a []float64, first, step, width int, x []float64) {
	for i := range dst {
		s := 0.0
		for d := range width {
			s += a[first+d*step+i] * x[d+i]
		}
		dst[i] = s
	}
}

// AddPicked adds Σⱼ coef[j]·basis[pick[j]·stride:][:len(dst)] to dst.
func AddPicked(dst, coef []float64, pick []int32, basis []float64, stride int) {
	for j, c := range coef {
		for i, v := range basis[int(pick[j])*stride:][:len(dst)] {
			dst[i] += c * v
		}
	}
}
