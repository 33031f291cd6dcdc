using Uzvol.Engine;

namespace Uzvol.Server.Exports;

/// <summary>The snapshots that are being sent. A claim is made in the pool's turn, and ends at any time.</summary>
internal sealed class SendClaims
{
    private readonly Lock _lock = new();
    private readonly List<HashSet<DatasetId>> _claims = [];

    public IDisposable Claim(HashSet<DatasetId> snapshots)
    {
        lock (_lock)
            _claims.Add(snapshots);

        return new Ending(this, snapshots);
    }

    /// <summary>One of these that is being sent, if any is.</summary>
    public DatasetId? FindAmong(IEnumerable<DatasetId> ids)
    {
        lock (_lock)
            return ids.Where(id => _claims.Exists(claim => claim.Contains(id))).Cast<DatasetId?>().FirstOrDefault();
    }

    private sealed class Ending(SendClaims owner, HashSet<DatasetId> snapshots) : IDisposable
    {
        public void Dispose()
        {
            lock (owner._lock)
                owner._claims.Remove(snapshots);
        }
    }
}
