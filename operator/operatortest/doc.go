// Package operatortest checks that an operator keeps the rules of package
// operator, and that each capability it claims agrees with its product.
//
// Solvers take an operator's capabilities on trust, so a wrong transpose or a
// forgotten entry in a row gives a wrong answer. One line in a test finds it:
//
//	require.NoError(t, operatortest.Check(q, &operatortest.Options{Generator: true}))
package operatortest
