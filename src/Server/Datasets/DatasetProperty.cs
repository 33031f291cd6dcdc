using Uzvol.Server.Control;

namespace Uzvol.Server.Datasets;

/// <summary>What a raw value means, and so how it is printed and sorted.</summary>
internal enum PropertyKind
{
    Text,
    Number,
    Size,

    /// <summary>A size, where 0 is shown as "none".</summary>
    SizeOrNone,

    /// <summary>Seconds since 1970.</summary>
    Time,
}

internal enum PropertyAccess
{
    ReadOnly,
    AtCreation,
    Writable,

    /// <summary>OpenZFS lets it be set. Here it has one value, and is shown because scripts ask for it.</summary>
    Fixed,
}

/// <summary>
/// A property's declaration. <paramref name="Read"/> gives null for a dataset that it does not apply to.
/// </summary>
internal sealed record DatasetProperty(
    string Name, string Header, PropertyKind Kind, Func<DatasetView, PropertyValue?> Read)
{
    public PropertyAccess Access { get; init; }

    public bool IsForVolumesOnly { get; init; }

    /// <summary>The legal values, if they can be listed.</summary>
    public IReadOnlyList<string> Choices { get; init; } = [];
}
