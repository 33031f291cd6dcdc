using System.Collections.Concurrent;
using System.Diagnostics;
using System.Runtime.CompilerServices;

namespace Uzvol.Server.Pools;

/// <summary>A pool that the server answers for. Either it is open, or there is a problem that says why not.</summary>
internal sealed record PoolEntry(ListedPool Listing, OpenPool? Open, string? Problem)
{
    public ListedPool Listing { get => Open?.Listing ?? field; } = Listing;

    /// <summary>A <see cref="Stopwatch"/> timestamp.</summary>
    public long MadeAt { get; } = Stopwatch.GetTimestamp();

    public string? Refusal => Open is null ? $"pool is unavailable: {Problem}" : null;

    public OpenPool Require() => Open ?? throw new RefusalException(Refusal!);
}

/// <summary>
/// The server's pools by name. Reading never waits. Whoever changes a pool or its entry holds the turn for its name,
/// so a pool whose disk has stalled holds up no other.
/// </summary>
internal sealed class PoolTable
{
    public const int TurnsMax = 1024;

    private readonly ConcurrentDictionary<string, PoolEntry> _entries = [];
    private readonly Dictionary<string, Turn> _lastTurns = [];

    /// <summary>In order of name.</summary>
    public IReadOnlyList<PoolEntry> All => [.. _entries.Values.OrderBy(e => e.Listing.Name, StringComparer.Ordinal)];

    public IReadOnlyList<OpenPool> Open => [.. All.Select(entry => entry.Open).OfType<OpenPool>()];

    public PoolEntry? Find(string name) => _entries.GetValueOrDefault(name);

    /// <exception cref="CommandException">There is no such pool.</exception>
    public PoolEntry Named(string name) =>
        Find(name) ?? throw new CommandException($"cannot open '{name}': no such pool");

    public void Put(OpenPool pool) => _entries[pool.Name] = new(pool.Listing, pool, null);

    public void PutUnavailable(ListedPool listing, string problem) =>
        _entries[listing.Name] = new(listing, null, problem);

    public void Remove(string name) => _entries.TryRemove(name, out _);

    /// <summary>Waits for those who asked earlier. The name need not be a pool's yet.</summary>
    public async Task<IDisposable> TakeTurnAsync(string name)
    {
        var turn = new Turn(this, name);
        Turn? earlier;
        lock (_lastTurns)
        {
            earlier = _lastTurns.GetValueOrDefault(name);
            turn.Line = earlier?.Line ?? turn.Line;
            if (turn.Line.Value == TurnsMax)
                throw new RefusalException($"{TurnsMax} commands are waiting for this pool; check its disk");

            turn.Line.Value++;
            _lastTurns[name] = turn;
        }

        if (earlier is not null)
            await earlier.Ended;

        return turn;
    }

    private sealed class Turn(PoolTable table, string name) : IDisposable
    {
        private readonly TaskCompletionSource _ended = new(TaskCreationOptions.RunContinuationsAsynchronously);

        /// <summary>How many turns for the name have not ended.</summary>
        public StrongBox<int> Line { get; set; } = new();

        public Task Ended => _ended.Task;

        public void Dispose()
        {
            lock (table._lastTurns)
            {
                if (--Line.Value == 0)
                    table._lastTurns.Remove(name);
            }

            _ended.TrySetResult();
        }
    }
}
