namespace Uzvol.Params.Loading;

/// <summary>What to say of a name that is no parameter's.</summary>
internal static class UnknownName
{
    // More would offer a parameter of ours for many of OpenZFS's that mean something else.
    private const int EditsMax = 2;

    public static string Refusal(ParameterSet parameters, string name) =>
        $"unknown parameter '{name}'; {Suggestion(parameters, name) ?? "'uzvol serve --help' lists them"}";

    public static string Warning(ParameterSet parameters, string name) =>
        $"unknown parameter '{name}' ignored{(Suggestion(parameters, name) is { } hint ? $"; {hint}" : "")}";

    private static string? Suggestion(ParameterSet parameters, string name)
    {
        var typed = ParameterSet.Normalize(name);
        return parameters.All
            .Where(known => Math.Abs(known.Name.Length - typed.Length) <= EditsMax)
            .Select(known => (known.Name, Edits: EditsBetween(typed, known.Name)))
            .Where(candidate => candidate.Edits <= EditsMax)
            .OrderBy(candidate => candidate.Edits)
            .Select(candidate => $"did you mean '{candidate.Name}'?")
            .FirstOrDefault();
    }

    /// <summary>The Levenshtein distance, a row at a time.</summary>
    private static int EditsBetween(string from, string to)
    {
        int[] row = [.. Enumerable.Range(0, to.Length + 1)];
        foreach (var letter in from)
        {
            var diagonal = row[0]++;
            for (var i = 1; i < row.Length; i++)
            {
                var replaced = diagonal + (letter == to[i - 1] ? 0 : 1);
                diagonal = row[i];
                row[i] = Math.Min(replaced, Math.Min(row[i], row[i - 1]) + 1);
            }
        }

        return row[^1];
    }
}
