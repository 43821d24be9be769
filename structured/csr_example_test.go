package structured_test

import (
	"fmt"
	"log"

	"github.com/sojourn-go/sojourn/structured"
)

// A unit fails at rate 0.5, is diagnosed at rate 8 and is repaired at rate 2.
func ExampleNewCSRFromRates() {
	q, err := structured.NewCSRFromRates(3, []structured.Triplet{
		{Row: 0, Col: 1, Value: 0.5},
		{Row: 1, Col: 2, Value: 8},
		{Row: 2, Col: 0, Value: 2},
	})
	if err != nil {
		log.Fatal(err)
	}
	for i := range q.Dim() {
		fmt.Println(q.AppendRow(nil, i))
	}
	// Output:
	// [{0 -0.5} {1 0.5}]
	// [{1 -8} {2 8}]
	// [{0 2} {2 -2}]
}

// A queue with room for 1000, at which clients arrive in pairs.
func ExampleBuilder() {
	const room = 1000
	var b structured.Builder
	for length := range room {
		b.Add(length, min(length+2, room), 0.4)
		b.Add(length+1, length, 1)
	}
	q, err := b.Generator(room + 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(q.Dim(), "states,", q.NNZ(), "entries")
	// Output: 1001 states, 3001 entries
}

// The solution of (I − Qᵀ)·x = π₀ is the distribution after an exponential time
// of mean 1.
func ExampleNewBirthDeath() {
	q, err := structured.NewBirthDeath([]float64{1, 1}, []float64{1, 1})
	if err != nil {
		log.Fatal(err)
	}
	f, err := q.FactorShifted(1)
	if err != nil {
		log.Fatal(err)
	}
	x := make([]float64, q.Dim())
	f.SolveTranspose(x, []float64{1, 0, 0})
	fmt.Printf("%.3f\n", x)
	// Output: [0.625 0.250 0.125]
}

func ExampleNewBanded() {
	a, err := structured.NewBanded(3, 1, 1, []float64{
		0, 1, 2,
		3, 4, 5,
		6, 7, 0,
	})
	if err != nil {
		log.Fatal(err)
	}
	sums := make([]float64, 3)
	a.Apply(sums, []float64{1, 1, 1})
	fmt.Println(sums)
	// Output: [3 12 13]
}

// Two independent units, each down (0) or up (1). From state 3 both can fail.
func ExampleNewKroneckerSum() {
	pump, err := structured.NewBirthDeath([]float64{2}, []float64{0.25})
	if err != nil {
		log.Fatal(err)
	}
	valve, err := structured.NewBirthDeath([]float64{4}, []float64{0.5})
	if err != nil {
		log.Fatal(err)
	}
	q, err := structured.NewKroneckerSum(pump, valve)
	if err != nil {
		log.Fatal(err)
	}
	flow := make([]float64, q.Dim())
	q.ApplyTranspose(flow, []float64{0, 0, 0, 1})
	fmt.Println(flow)
	// Output: [0 0.25 0.5 -0.75]
}
