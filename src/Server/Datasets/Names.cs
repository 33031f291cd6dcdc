namespace Uzvol.Server.Datasets;

/// <summary>OpenZFS's rules for names. A legal name is also a safe relative path.</summary>
internal static class Names
{
    public const int DatasetLengthMax = 255;

    private const int PoolLengthMax = 239;
    private const int DepthMax = 50;

    private static readonly string[] ReservedPrefixes = ["mirror", "raidz", "draid", "spare"];

    public static string PoolOf(string dataset) => dataset.Split(['/', '@', '#'], 2)[0];

    /// <summary>The filesystem or volume in a name that may be a snapshot's or a bookmark's.</summary>
    public static string HeadOf(string dataset) => dataset.Split(['@', '#'], 2)[0];

    /// <summary>What follows the last slash, or the @ or #.</summary>
    public static string LastPartOf(string dataset) => dataset[(dataset.LastIndexOfAny(['/', '@', '#']) + 1)..];

    public static string? ParentOf(string dataset) =>
        dataset.LastIndexOf('/') is > 0 and var end ? dataset[..end] : null;

    /// <summary>Whether a dataset is one of the other's children, snapshots or bookmarks, at any depth.</summary>
    public static bool IsBelow(string dataset, string ancestor) =>
        dataset.StartsWith(ancestor, StringComparison.Ordinal)
        && dataset.AsSpan(ancestor.Length) is ['/' or '@' or '#', ..];

    /// <summary>Says what is wrong with the name of a dataset of one of these types, if anything.</summary>
    public static string? Problem(string name, DatasetTypes types)
    {
        return IsMeant(DatasetTypes.Snapshot, '@') ? MemberProblem(name, '@', "snapshot")
            : IsMeant(DatasetTypes.Bookmark, '#') ? MemberProblem(name, '#', "bookmark")
            : DatasetProblem(name);

        bool IsMeant(DatasetTypes type, char delimiter) =>
            types == type || (types.HasFlag(type) && name.Contains(delimiter));
    }

    /// <summary>Says what is wrong with the name of a filesystem or volume, if anything.</summary>
    public static string? DatasetProblem(string name)
    {
        if (name.Length > DatasetLengthMax)
            return $"name is too long; the limit is {DatasetLengthMax} characters";

        var components = name.Split('/');
        return name switch
        {
            "" => "empty name",
            ['/', ..] => "leading slash in name",
            [.., '/'] => "trailing slash in name",
            _ when name.Contains('@') => "snapshot delimiter '@' is not expected here",
            _ when name.Contains('#') => "bookmark delimiter '#' is not expected here",
            _ when components.Contains("") => "empty component in name",
            _ when components.Contains(".") => "self reference, '.' is found in name",
            _ when components.Contains("..") => "parent reference, '..' is found in name",
            _ when components.Length > DepthMax => $"maximum name nesting depth exceeded; the limit is {DepthMax}",
            _ => CharacterProblem(string.Concat(components), "name"),
        };
    }

    /// <summary>Says what is wrong with a new pool's name, if anything.</summary>
    public static string? PoolProblem(string name)
    {
        if (name.Length > PoolLengthMax)
            return $"name is too long; the limit is {PoolLengthMax} characters";

        if (name == "log" || ReservedPrefixes.Any(prefix => name.StartsWith(prefix, StringComparison.Ordinal)))
            return "name is reserved; pool name may have been omitted";

        return CharacterProblem(name, "pool name")
            ?? (name is [var first, ..] && char.IsAsciiLetter(first) ? null : "name must begin with a letter");
    }

    private static string? MemberProblem(string name, char delimiter, string type) => name.Split(delimiter) switch
    {
        _ when name.Length > DatasetLengthMax => DatasetProblem(name),
        [_] => $"missing '{delimiter}' delimiter in {type} name",
        [_, ""] => "empty component or misplaced '@' or '#' delimiter in name",
        [var head, var part] => DatasetProblem(head) ?? CharacterProblem(part, "name") ?? DatasetProblem(part),
        _ => "multiple '@' and/or '#' delimiters in name",
    };

    private static string? CharacterProblem(string text, string what) => text.EnumerateRunes()
        .Where(rune => !rune.IsAscii || !IsLegal((char)rune.Value))
        .Select(rune => $"invalid character '{rune}' in {what}; use letters, digits, spaces and _ - . :")
        .FirstOrDefault();

    private static bool IsLegal(char character) => char.IsAsciiLetterOrDigit(character) || "_-.: ".Contains(character);
}
