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

    /// <summary>A size, with no "B" after a few bytes.</summary>
    BareSize,

    /// <summary>A number with two decimals, shown with an "x" after it.</summary>
    Ratio,

    /// <summary>Seconds since 1970.</summary>
    Time,
}

internal enum PropertyAccess
{
    ReadOnly,
    AtCreation,

    /// <summary>It may be set, and concerns that dataset alone. The engine has a field for it.</summary>
    Own,

    /// <summary>It may be set, and holds for what is below. The engine keeps it as text, under its name.</summary>
    Inherited,

    /// <summary>OpenZFS has a choice. Here there is one value, which scripts may ask for, and set.</summary>
    Fixed,
}

/// <summary>A property's declaration. <paramref name="Read"/> gives null for a dataset that has no value.</summary>
internal sealed record DatasetProperty(
    string Name, string Header, PropertyKind Kind, DatasetTypes Types, Func<DatasetView, PropertyValue?> Read)
{
    public PropertyAccess Access { get; init; }

    /// <summary>The legal values, if they can be listed.</summary>
    public IReadOnlyList<string> Choices { get; init; } = [];

    /// <summary>Stands for the choices in an error, where they are too many to spell out.</summary>
    public string? ChoicesInBrief { get; init; }

    /// <summary>Gives the spelling that is stored. Where there are no choices, it refuses an illegal value.</summary>
    public Func<string, string> Normalize { get; init; } = value => value;

    /// <summary>The types for which its value depends on what a volume has written since its last snapshot.</summary>
    public DatasetTypes UnsettledFor { get; init; }

    public bool IsSettable => Access is PropertyAccess.Own or PropertyAccess.Inherited;

    public static DatasetProperty Inheritable(string name, string header, string initial, string[] choices) =>
        new(name,
            header,
            PropertyKind.Text,
            DatasetTypes.Heads,
            view => view.Inherited(name) ?? new(initial, PropertyValue.Default))
        {
            Access = PropertyAccess.Inherited,
            Choices = choices,
        };
}
