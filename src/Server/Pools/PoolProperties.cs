using System.Text;
using Uzvol.Server.Control;
using static Uzvol.Server.Pools.PoolValueKind;

namespace Uzvol.Server.Pools;

/// <summary>Every property of pools. Some mean nothing here, and are there for the scripts that ask.</summary>
internal static class PoolProperties
{
    public const string NoCacheFile = "none";

    private const string FeaturePrefix = "feature@";
    private const int CommentLengthMax = 32;
    private const int UserNameLengthMax = 255;
    private const int UserValueBytesMax = 8191;

    public static PoolProperty Name { get; } = Fact("name", "NAME", Text, pool => pool.Name);

    public static PoolProperty Health { get; } = Fact("health", "HEALTH", Text, pool => pool.Health);

    public static PoolProperty CacheFile { get; } = Setting("cachefile", "CACHEFILE") with
    {
        Check = value => value is "" or NoCacheFile ? null : "must be 'none' or empty: state_dir lists the pools",
    };

    public static IReadOnlyList<PoolProperty> All { get; } =
    [
        Name,
        Space("size", "SIZE", Size, space => $"{space.SizeBytes}"),
        Space("capacity", "CAP", Percent, space => $"{(Int128)space.AllocatedBytes * 100 / space.SizeBytes}"),
        Fixed("altroot", "ALTROOT", PropertyValue.None) with { Check = _ => "is not supported: nothing is mounted" },
        Health,
        Fact("guid", "GUID", Number, pool => $"{pool.Guid}"),
        Fixed("autoreplace", "REPLACE", "off"),
        CacheFile,
        Fixed("failmode", "FAILMODE", "continue"),
        Fixed("listsnapshots", "LISTSNAPS", "off"),
        Fixed("autoexpand", "EXPAND", "off"),
        Space("dedupratio", "DEDUP", Ratio, _ => "1.00"),
        Space("free", "FREE", Size, space => $"{space.SizeBytes - space.AllocatedBytes}"),
        Space("allocated", "ALLOC", Size, space => $"{space.AllocatedBytes}"),
        Fixed("readonly", "RDONLY", "off"),
        Fixed("ashift", "ASHIFT", "12", synonym: "0") with { Kind = Number },
        Setting("comment", "COMMENT") with { Check = CommentProblem, IsStored = true },
        Space("expandsize", "EXPANDSZ", Size, _ => null),
        Space("freeing", "FREEING", Size, space => $"{space.FreeingBytes}"),
        Space("fragmentation", "FRAG", Percent, _ => null),
        Fixed("multihost", "MULTIHOST", "off"),
        Space("checkpoint", "CKPOINT", Size, _ => null),
        Setting("autotrim", "AUTOTRIM", unset: "off") with
        {
            Check = value => value is "on" or "off" or "" ? null : "must be one of 'on | off'",
            IsStored = true,
        },

        Feature("async_destroy", isActive: pool => pool.Space?.FreeingBytes > 0),

        // zfstools takes any row for this one as leave to take several snapshots in one command, which works.
        Feature("bookmarks", isActive: pool => pool.HasBookmarks),

        // syncoid takes this one as leave to resume a receive.
        Feature("extensible_dataset", isActive: _ => false),
    ];

    /// <summary>By name or header. An unknown feature is found too, and has no value.</summary>
    public static PoolProperty? Find(string name) =>
        All.FirstOrDefault(p => p.Name == name || p.Header.Equals(name, StringComparison.OrdinalIgnoreCase))
        ?? (IsFeature(name) ? new(name, name.ToUpperInvariant(), Text, _ => null) { Check = _ => "is not supported" }
            : IsUserProperty(name) ? User(name)
            : null);

    /// <summary>With the user properties that are set on it.</summary>
    public static IEnumerable<PoolProperty> AllOf(PoolReport pool) =>
        All.Concat(pool.Settings.Keys.Where(IsUserProperty).Order(StringComparer.Ordinal).Select(User));

    public static bool IsFeature(string name) => name.StartsWith(FeaturePrefix, StringComparison.Ordinal);

    private static bool IsUserProperty(string name) =>
        name is [not '-', ..] and { Length: <= UserNameLengthMax }
        && name.Contains(':')
        && name.All(c => char.IsAsciiLetterLower(c) || char.IsAsciiDigit(c) || ":-._".Contains(c));

    private static string? CommentProblem(string value) =>
        value.Length > CommentLengthMax ? $"must not exceed {CommentLengthMax} characters"
        : value.All(c => c is >= ' ' and <= '~') ? null
        : "may only have printable ASCII characters";

    private static PoolProperty Fact(string name, string header, PoolValueKind kind, Func<PoolReport, string?> read) =>
        new(name, header, kind, pool => read(pool) is { } raw ? new(raw, PropertyValue.None) : null);

    private static PoolProperty Space(string name, string header, PoolValueKind kind, Func<PoolSpace, string?> read) =>
        Fact(name, header, kind, pool => pool.Space is { } space ? read(space) : null);

    private static PoolProperty Fixed(string name, string header, string value, string? synonym = null) =>
        new(name, header, Text, _ => new(value, PropertyValue.Default))
        {
            Check = wanted => wanted == value || wanted == synonym ? null : $"can only be '{value}'",
        };

    private static PoolProperty Setting(string name, string header, string unset = PropertyValue.None) =>
        new(name, header, Text, pool => pool.Settings.TryGetValue(name, out var value)
            ? new(value, PropertyValue.Local)
            : new(unset, PropertyValue.Default));

    private static PoolProperty User(string name) => Setting(name, name.ToUpperInvariant()) with
    {
        Check = value => Encoding.UTF8.GetByteCount(value) > UserValueBytesMax
            ? $"must not exceed {UserValueBytesMax} bytes"
            : null,
        IsStored = true,
    };

    private static PoolProperty Feature(string feature, Func<PoolReport, bool> isActive) =>
        Fixed(FeaturePrefix + feature, (FeaturePrefix + feature).ToUpperInvariant(), "enabled") with
        {
            Read = pool => new(isActive(pool) ? "active" : "enabled", PropertyValue.Local),
        };
}
