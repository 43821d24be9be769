package main

import "github.com/sojourn-go/sojourn/operator"

// farm is the generator of a server farm, stored as three numbers. Jobs arrive
// at a constant rate, each gets a server of its own, and those that find none
// are lost. The state is the number of busy servers.
type farm struct {
	servers          int
	arrival, service float64
}

// rates returns the rates from state i to i − 1 and to i + 1.
func (f farm) rates(i int) (down, up float64) {
	if i < f.servers {
		up = f.arrival
	}
	return float64(i) * f.service, up
}

// Dim and Apply are all that a solver needs.

func (f farm) Dim() int { return f.servers + 1 }

func (f farm) Apply(dst, x []float64) {
	for i := range dst {
		down, up := f.rates(i)
		dst[i] = down*(x[max(i-1, 0)]-x[i]) + up*(x[min(i+1, f.servers)]-x[i])
	}
}

// AppendRow is optional. It makes farm an [operator.Rower], so that solvers can
// skip the states that hold no probability.
func (f farm) AppendRow(row []operator.Entry, i int) []operator.Entry {
	down, up := f.rates(i)
	if i > 0 {
		row = append(row, operator.Entry{Col: i - 1, Value: down})
	}
	if i < f.servers {
		row = append(row, operator.Entry{Col: i + 1, Value: up})
	}
	return append(row, operator.Entry{Col: i, Value: -down - up})
}
