using Uzvol.Engine;
using Uzvol.Engine.Editing;
using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

/// <summary>A command's assignments to a pool's properties, all checked before any takes effect.</summary>
internal sealed class PoolSettings
{
    // They are kept on the root dataset, under names that have no colon and so are never taken for its own.
    private const string StoredPrefix = "pool/";

    private readonly Dictionary<string, string> _stored = [];

    /// <exception cref="RefusalException">An assignment is not allowed.</exception>
    public PoolSettings(IEnumerable<Assignment> assignments)
    {
        var named = new HashSet<string>();
        foreach (var (name, value) in assignments)
        {
            var property = PoolProperties.Find(name) ?? throw new RefusalException($"invalid property '{name}'");
            if ((property.Check is null ? "is readonly" : property.Check(value)) is { } problem)
                throw new RefusalException($"'{property.Name}' {problem}");

            if (!named.Add(property.Name))
                throw new RefusalException($"property '{property.Name}' specified multiple times");

            if (property.IsStored)
                _stored[StoredPrefix + property.Name.Replace(':', '/')] = value;
            else if (property == PoolProperties.CacheFile)
                OutlastsReboot = value != PoolProperties.NoCacheFile;
        }
    }

    /// <summary>Whether the pool is to be opened unasked after a reboot. Null if that was not assigned.</summary>
    public bool? OutlastsReboot { get; }

    public bool ChangesPool => _stored.Count > 0;

    /// <summary>The values that have been set, by the names of their properties.</summary>
    public static Dictionary<string, string> In(DatasetInfo root, bool outlastsReboot)
    {
        var settings = root.Properties.Where(pair => pair.Key.StartsWith(StoredPrefix, StringComparison.Ordinal))
            .ToDictionary(pair => pair.Key[StoredPrefix.Length..].Replace('/', ':'), pair => pair.Value);
        if (!outlastsReboot)
            settings[PoolProperties.CacheFile.Name] = PoolProperties.NoCacheFile;

        return settings;
    }

    /// <summary>An empty value removes its property.</summary>
    public void ApplyTo(CatalogDraft draft)
    {
        foreach (var (name, value) in _stored)
            draft.SetProperty(DatasetId.Root, name, value == "" ? null : value);
    }
}
