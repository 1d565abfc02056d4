package api

import (
	"io"

	"github.com/valued-project/valued/internal/render"
	"github.com/valued-project/valued/online"
)

// WriteJSON writes the body of /values with every state in it.
//
// Deprecated: It serves only the valued command. Use [online.Model.Values], or the route.
func WriteJSON(w io.Writer, m *online.Model) error { return render.AllValues(m).JSON().Write(w, false) }

// WriteCSV writes the body of /values?format=csv.
//
// Deprecated: It serves only the valued command. Use [online.Model.Values], or the route.
func WriteCSV(w io.Writer, m *online.Model) error { return render.AllValues(m).CSV(w, m.Config()) }

// WriteAttribution writes the body of /attribution.
//
// Deprecated: It serves only the valued command. Use the fields of a, or the route.
func WriteAttribution(w io.Writer, a online.Attribution) error {
	return render.Attribution(a).Write(w, false)
}

// WritePolicy writes the body of /policy with every state in it.
//
// Deprecated: It serves only the valued command. Use [online.Policy.Choices], or the route.
func WritePolicy(w io.Writer, p *online.Policy) error {
	return render.Policy(p, "", 0, nil).Write(w, false)
}

// WritePolicyCSV writes a row for each state in which the policy names an action.
//
// Deprecated: It serves only the valued command. Use [online.Policy.Choices].
func WritePolicyCSV(w io.Writer, p *online.Policy) error { return render.PolicyCSV(w, p) }
