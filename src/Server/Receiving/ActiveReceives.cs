using System.Collections.Concurrent;
using Uzvol.Engine;
using Uzvol.Server.Pools;

namespace Uzvol.Server.Receiving;

/// <summary>Which receive each dataset belongs to. A claim is made in the pool's turn, and outlasts a rename.</summary>
internal sealed class ActiveReceives
{
    public const string Busy = "dataset is busy; another receive into it is under way";

    private readonly ConcurrentDictionary<(OpenPool, DatasetId), object> _owners = [];

    public bool IsAnothers(OpenPool pool, DatasetId id, object asker) =>
        _owners.TryGetValue((pool, id), out var owner) && owner != asker;

    public void Claim(OpenPool pool, DatasetId id, object owner) => _owners[(pool, id)] = owner;

    public void ReleaseAll(object owner)
    {
        foreach (var claim in _owners.Where(claim => claim.Value == owner))
            _owners.TryRemove(claim);
    }
}
