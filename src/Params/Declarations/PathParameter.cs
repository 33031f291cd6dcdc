namespace Uzvol.Params.Declarations;

internal enum PathKind
{
    Folder,
    File,
}

/// <summary>A path, kept absolute so that it means the same wherever it is used.</summary>
internal sealed class PathParameter(string name, PathKind kind, string initial, string meaning)
    : Parameter(name, Changes.AtStartOnly, meaning)
{
    // What a byte that is not UTF-8 was decoded to.
    private const char Undecoded = '\uFFFD';

    public string Value { get; private set; } = initial;

    public override string LegalValues => $"the path of a {(kind == PathKind.File ? "file" : "folder")}, in UTF-8";

    public override string DefaultText { get; } = initial;

    public override string ValueText => Value;

    public override bool TrySet(string text)
    {
        if (text.Length == 0 || text.Any(char.IsControl) || text.Contains(Undecoded))
            return false;

        if (kind == PathKind.File && Path.EndsInDirectorySeparator(text))
            return false;

        Value = Path.TrimEndingDirectorySeparator(Path.GetFullPath(text));
        return true;
    }
}
