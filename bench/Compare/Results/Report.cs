namespace Uzvol.Compare.Results;

/// <summary>Runs the rounds, and gathers their results into Markdown tables.</summary>
internal sealed class Report(Options options)
{
    private readonly List<Row> _rows = [];
    private readonly List<string> _figures = [];
    private readonly List<string> _packings = [];
    private readonly List<string> _notes = [];

    public bool IsEmpty => _rows.Count + _figures.Count + _packings.Count == 0;

    /// <summary>The sides take turns, and turns at going first, so that a disk that drifts favours neither.</summary>
    public Row Compare(
        string path,
        string work,
        string peerName,
        double? target,
        Func<Sample> peer,
        Func<Sample> ours,
        int? rounds = null)
    {
        List<Sample> peerRuns = [], ourRuns = [];
        for (int round = 1; round <= (rounds ?? options.Rounds); round++)
        {
            if (round % 2 == 1)
                peerRuns.Add(peer());
            ourRuns.Add(ours());
            if (round % 2 == 0)
                peerRuns.Add(peer());
            Console.Error.WriteLine(
                $"{path}, {work}: {ourRuns[^1].PerSecond:N0}/s beside {peerRuns[^1].PerSecond:N0}/s ({peerName})");
        }

        _rows.Add(new(path, work, peerName, Sample.Summarise(peerRuns), Sample.Summarise(ourRuns), target));
        return _rows[^1];
    }

    /// <summary>A figure that is not a rate.</summary>
    public void Add(string name, double value, string unit, double? atMost)
    {
        Console.Error.WriteLine($"{name}: {value:0.##} {unit}");
        _figures.Add($"| {name} | {value:0.##} {unit} | {Target(atMost, $" {unit}", value > atMost)} |");
    }

    public void Add(string path, string store, Packing packing)
    {
        (double ratio, double write, double read) = packing;
        Console.Error.WriteLine($"{path}, {store}: {ratio:0.00}x, writes {write:N1} MiB/s, reads {read:N1} MiB/s");
        _packings.Add($"| {path} | {store} | {ratio:0.00}x | {write:N1} | {read:N1} |");
    }

    public void Note(string note) => _notes.Add(note);

    public void Publish(string folder)
    {
        if (IsEmpty)
            return;

        Directory.CreateDirectory(folder);
        string text = string.Join('\n', Lines());
        Console.WriteLine($"\n{text}");
        File.WriteAllText(Path.Join(folder, "results.md"), text);
        if (_rows.Count > 0)
            Chart.Of(_rows).Save(Path.Join(folder, "ratios.svg"));
    }

    private static string Target(double? target, string unit, bool isMissed) =>
        target is null ? "" : $"{target:0.##}{unit}{(isMissed ? ", **missed**" : "")}";

    private IEnumerable<string> Lines()
    {
        if (_rows.Count > 0)
        {
            yield return "| Path | Work | Peer | uzvol /s | Peer /s | Ratio | At least | p99 µs | CPU µs |";
            yield return "|---|---|---|--:|--:|--:|--:|--:|--:|";
            foreach (Row row in _rows)
            {
                yield return $"| {row.Path} | {row.Work} | {row.PeerName} | {row.Ours.PerSecond:N0} " +
                    $"| {row.Peer.PerSecond:N0} | {row.Ratio:0.00}x | {Target(row.Target, "x", row.IsMissed)} " +
                    $"| {row.Ours.P99Us:N0} / {row.Peer.P99Us:N0} " +
                    $"| {row.Ours.CpuPerRequestUs:N1} / {row.Peer.CpuPerRequestUs:N1} |";
            }

            yield return $"\nMedians of {options.Rounds} x {options.Seconds} s. Pairs are uzvol / peer. " +
                "CPU is the whole machine's for each request, the client included.\n";
        }

        string[] figures =
            _figures.Count == 0 ? [] : ["| Figure | uzvol | At most |", "|---|--:|--:|", .. _figures, ""];
        string[] packings = _packings.Count == 0
            ? []
            : ["| Path | Store | Ratio | Write, MiB/s | Read, MiB/s |", "|---|---|--:|--:|--:|", .. _packings, ""];
        foreach (string line in figures.Concat(packings).Concat(_notes.Select(note => $"{note}\n")))
            yield return line;
    }
}
