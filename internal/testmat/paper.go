package testmat

import (
	"fmt"
	"math"

	"github.com/sojourn-go/sojourn/operator"
	"github.com/sojourn-go/sojourn/structured"
)

// The models of this file are the experiments of G. Masetti and L. Robol,
// Computing performability measures in Markov chains by means of matrix
// functions, arXiv:1803.06322.

// Queue is a single server with room for n − 1 clients, as a
// [structured.Tridiagonal]. It starts empty; the measure is its length at t = 1.
func Queue(n int, arrival, service float64) Model {
	want := math.NaN()
	switch rates := [2]float64{arrival, service}; {
	case n < 64: // the far end is felt
	case rates == [2]float64{0.6, 0.4}:
		want = 0.510345487730749274
	case rates == [2]float64{0.4, 0.6}:
		want = 0.31034548773074927
	}
	return Model{
		Name:    fmt.Sprint("queue-", n),
		Q:       must(structured.NewBirthDeath(constant(n-1, arrival), constant(n-1, service))),
		Initial: unit(n, 0), Reward: counting(n), Time: 1, Want: want,
	}
}

// QueueArrivalDerivative is the derivative of the generator of [Queue] by the
// arrival rate.
func QueueArrivalDerivative(n int) operator.LinearOperator {
	return must(structured.NewBirthDeath(constant(n-1, 1), constant(n-1, 0)))
}

// Telecom is a switching system of n units with a delay in detecting faults, as
// a [structured.CSR]. In state 2k, k units work; in state 2k − 1, a fault in one
// of k is being detected. It starts with none or all working; the measure is
// the time spent detecting in [0, 20].
func Telecom(n int, allWorking bool) Model {
	const coverage, detection, failure, repair = 0.2, 0.5, 0.95, 1.0
	var b structured.Builder
	for k := 1; k <= n; k++ {
		b.Add(2*k-2, 2*k, repair)
		b.Add(2*k-1, 2*k-2, (1-coverage)*detection)
		b.Add(2*k-1, 2*k, coverage*detection)
		b.Add(2*k, 2*k-1, float64(k)*failure)
	}
	m := Model{
		Name:    fmt.Sprint("telecom-", n),
		Q:       must(b.Generator(2*n + 1)),
		Initial: unit(2*n+1, 0),
		Reward:  vector(2*n+1, func(i int) float64 { return float64(i % 2) }),
		Time:    20, Cumulative: true, Want: math.NaN(),
	}
	if allWorking {
		m.Name += "-working"
		m.Initial = unit(2*n+1, 2*n)
		m.Want = published(map[int]float64{1024: 19.988650412873397, 16384: 19.9992931136}, n)
	} else if n >= 1024 {
		m.Want = 12.85759051306569
	}
	return m
}

// Attack is a network of n nodes that are captured, and evicted by an imperfect
// detector, until an attack succeeds: a [structured.CSR] of (n+1)(n+2)/2 + n
// states. The measure is the time in [0, 40] spent in the set "secure": not
// failed, with two good nodes or more for each bad one. The set "alive" is all
// that have not failed.
func Attack(n int) Model {
	const capture, success, period, falseAlarm, missed = 0.1, 0.7 * 0.2, 15, 0.1, 0.1
	type state struct {
		good, bad, evicted int
		failed             bool
	}
	q, states := explore(state{good: n}, func(s state, yield func(state, float64) bool) {
		good, bad := float64(s.good), float64(s.bad)
		yield(state{s.good - 1, s.bad + 1, s.evicted, false}, good*capture)
		yield(state{s.good - 1, s.bad, s.evicted + 1, false}, good*falseAlarm/period)
		yield(state{s.good, s.bad - 1, s.evicted + 1, false}, bad*(1-missed)/period)
		yield(state{0, 0, s.evicted, true}, bad*success)
	})
	secure := func(s state) bool { return !s.failed && s.good >= 2*s.bad }
	return Model{
		Name: fmt.Sprint("attack-", n), Q: q, Initial: states.Initial(),
		Reward: states.Reward(func(s state) float64 { return indicator(secure(s)) }),
		Time:   40, Cumulative: true,
		Want: published(map[int]float64{50: 1.6525212228008743, 250: 0.7002021263763188, 500: 0.48868286353516405}, n),
		Sets: map[string][]bool{
			"secure": members(states, secure),
			"alive":  members(states, func(s state) bool { return !s.failed }),
		},
	}
}

func members[S comparable](states *structured.States[S], in func(S) bool) []bool {
	set := make([]bool, states.Len())
	for i := range set {
		set[i] = in(states.State(i))
	}
	return set
}
