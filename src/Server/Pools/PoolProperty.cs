using Uzvol.Server.Control;

namespace Uzvol.Server.Pools;

internal enum PoolValueKind
{
    Text,
    Number,
    Size,
    Percent,
    Ratio,
}

/// <summary>A property of pools. Its reader gives the value as <c>-p</c> prints it, or null for none.</summary>
internal sealed record PoolProperty(
    string Name, string Header, PoolValueKind Kind, Func<PoolReport, PropertyValue?> Read)
{
    /// <summary>Says what is wrong with a value, if anything. Null if the property is read-only.</summary>
    public Func<string, string?>? Check { get; init; }

    /// <summary>Whether a value is kept in the pool. If not, every legal value means the same.</summary>
    public bool IsStored { get; init; }
}
