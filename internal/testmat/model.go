// Package testmat is a catalogue of chains and matrices with known answers, and
// of independent references, for tests and benchmarks. Its functions panic on
// arguments that make no model.
package testmat

import (
	"context"
	"math"

	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// Model is a chain with one measure on it.
type Model struct {
	Name            string
	Q               operator.LinearOperator
	Initial, Reward []float64
	Time            float64
	// Cumulative says that the reward is integrated over [0, Time], not taken at Time.
	Cumulative bool
	// Want is the published or closed-form value, good to 11 digits or more, or NaN.
	Want float64
	// Sets holds the named sets of states, if the model has any.
	Sets map[string][]bool
}

// published returns the value for size n, or NaN.
func published(values map[int]float64, n int) float64 {
	if v, ok := values[n]; ok {
		return v
	}
	return math.NaN()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func explore[S comparable](start S, rule func(S, func(S, float64) bool)) (*structured.CSR, *structured.States[S]) {
	q, states, err := structured.Explore(context.Background(), start, math.MaxInt32, rule)
	return must(q, err), states
}

func vector(n int, f func(i int) float64) []float64 {
	x := make([]float64, n)
	for i := range x {
		x[i] = f(i)
	}
	return x
}

func constant(n int, c float64) []float64 { return vector(n, func(int) float64 { return c }) }

func counting(n int) []float64 { return vector(n, func(i int) float64 { return float64(i) }) }

func unit(n, i int) []float64 {
	x := make([]float64, n)
	x[i] = 1
	return x
}

func indicator(b bool) float64 {
	if b {
		return 1
	}
	return 0
}
